"""From labelled results to plots and HTML. Nothing here knows how a result was made."""
