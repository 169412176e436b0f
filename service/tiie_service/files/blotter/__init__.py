"""Trade blotters: a row a trade, for every product whose terms fit in a row."""
