"""The command line: take a request, call one function, show the result."""
