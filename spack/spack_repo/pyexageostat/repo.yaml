repo:
  namespace: pyexageostat
  api: v2.0
