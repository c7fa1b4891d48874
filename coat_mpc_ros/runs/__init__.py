"""A tuning run: its journal and folder, and the ways to drive one."""
