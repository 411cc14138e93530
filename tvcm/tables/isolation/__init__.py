"""Readers that run in a child process, so that one which is slow, too large or crashes harms only its own file."""
