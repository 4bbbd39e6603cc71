repo:
  namespace: pyexageostat
