"""The web server and the page of the command tinview."""
