"""From a study to tables, plots and a page."""
