"""The parts of tools/reproduce_papers.py."""
