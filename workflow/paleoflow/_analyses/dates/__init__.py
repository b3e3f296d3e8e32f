"""A core's dates and its age-depth model: of `chronology`, and of a reconstruction that was given `dates`."""
