"""The verdict in words, and the page that shows it."""
