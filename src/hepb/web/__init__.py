"""The workbench in the browser.

The page in `static` holds everything that the user typed, and sends it with each request. The
server passes the request to a child process, where one of `tasks` calls hepb's public functions.
"""
