"""Opening, drawing and comparing results, and refinement studies."""
