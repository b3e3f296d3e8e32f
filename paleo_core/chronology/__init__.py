"""From dates to ages: calibration, and an age-depth model. docs/dates.md describes both."""
