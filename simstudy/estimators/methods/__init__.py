"""The methods, each with its Method record at the end of its file. The registry lists them."""
