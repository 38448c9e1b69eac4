"""What every layer needs: errors, units, the cache, compiling, plug-ins and the operating systems."""
