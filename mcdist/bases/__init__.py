"""The machinery behind the spaces: terms, spans, spectra and univariate families."""
