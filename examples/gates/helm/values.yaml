tag: v1
loadTest:
  url: http://shop:8080/
  holdFor: 1m
