"""Error rates: experiments, where they run, and their results."""
