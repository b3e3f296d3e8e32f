"""A study's settings, each declared once, from which the flags, study.toml, the help and the app's fields derive."""
