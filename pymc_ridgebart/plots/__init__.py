"""Pictures of what `analysis` computes, drawn with Matplotlib."""
