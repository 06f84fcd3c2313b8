"""Our own stand-ins for the vendors' libraries, to run fibsem's real backends over.

They have what those backends call, as their source shows it, and open no connection. They say
nothing about how the real libraries behave.
"""
