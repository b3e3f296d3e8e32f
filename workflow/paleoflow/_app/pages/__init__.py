"""One module for each screen: what it shows, and the requests that its controls send."""
