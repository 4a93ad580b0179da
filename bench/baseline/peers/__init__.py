"""Plain versions of the methods that other packages have, against which ours are checked and timed."""
