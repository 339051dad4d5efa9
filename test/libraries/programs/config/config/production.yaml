db:
  port: 6432
