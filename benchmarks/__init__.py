"""Side-by-side measurements. docs/performance.md has their current figures."""
