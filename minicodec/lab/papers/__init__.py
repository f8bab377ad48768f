"""The experiments of five papers, one module each, with the printed figures beside ours."""
