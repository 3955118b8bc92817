"""`dynamics=census`: a working day from residents and jobs alone."""
