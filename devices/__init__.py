"""IQ in motion: simulated radios, Pluto, SoapySDR and replay behind one interface each way."""
