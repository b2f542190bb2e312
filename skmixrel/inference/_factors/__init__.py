"""Which units fail more than the rest: finding the columns, and comparing groups."""
