tag: v1
loadTest:
  url: http://shop-new:8080/
  holdFor: 1m
