"""Online policies and offline algorithms, in a folder for each pool kind."""
