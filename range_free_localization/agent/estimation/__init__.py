"""How an agent places itself among its neighbours."""
