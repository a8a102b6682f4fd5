"""What every layer needs: errors, warnings, limits, time budgets, progress and safe writing."""
