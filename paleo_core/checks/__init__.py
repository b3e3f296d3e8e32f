"""What reviewers ask of a training set and of a core. docs/checks.md gives the methods in words."""
