"""One page that describes a fit or a choice to a reader who is no statistician."""
