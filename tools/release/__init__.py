"""The checks and the generated files of a release."""
