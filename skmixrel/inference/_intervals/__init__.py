"""From a user's model and statistic to intervals and bands."""
