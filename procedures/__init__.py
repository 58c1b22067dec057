"""One folder for each kind of test. They are found through entry points."""
