"""Step 6: the verdict in words, and the page that shows it."""
