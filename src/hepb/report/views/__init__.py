"""One module for each kind of result, named by that result's `_view`. See `output.View`."""
