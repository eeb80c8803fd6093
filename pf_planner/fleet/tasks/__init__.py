"""The stream of tasks: taking them in, sharing them out, and what becomes of each."""
