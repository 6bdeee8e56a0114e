# Runs the sample shop on a cluster, at http://shop:8080. See docs/tutorial.md.
resources: [shop.yaml]
configMapGenerator:
  - name: shop
    files: [serve.js, shop.js]
