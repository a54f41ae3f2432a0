"""The searches behind the entry modules. They import pymoo, so they load only when chosen."""
