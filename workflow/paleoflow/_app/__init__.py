"""The app: pages on a study file, its reading, its run and its store. It holds no science."""
