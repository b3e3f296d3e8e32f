"""Published training sets: where they are, how to fetch them, and whom to credit."""
