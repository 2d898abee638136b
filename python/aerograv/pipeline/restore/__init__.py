"""The restore step: from a fitted field to results at computation points."""
