"""One reader for each binary or standardised format. `readers.py` lists them."""
