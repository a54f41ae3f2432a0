"""How flexible devices and storage are run, so as to keep the limits and lose the least energy."""
