"""How likely is this dam to be overtopped, and how sure are we?"""

__version__ = "0.1.0"
