"""From labelled tables to figures. Nothing here knows how a result was made."""
