"""The bootstrap, which tests, goodness of fit and intervals all use."""
