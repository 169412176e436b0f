"""Another party's trades or marks against the book, and the events that would mend it."""
