# Pages through a GraphQL connection with a cursor.
# GraphQL reports errors with status 200, so `expect.that` checks the response body for errors.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: graphql
spec:
  target:
    url: http://catalog.default.svc:4000
  load:
    rate: { perSecond: 50, holdFor: 5m }
  flows:
    - name: next page
      steps:
        - name: more products
          when: vars.more
          path: /graphql
          json:
            query: &products |
              query Products($after: String) {
                products(first: 20, after: $after) { nodes { id } pageInfo { hasNextPage endCursor } }
              }
            variables: { after: $(vars.cursor) }
          expect: &noErrors { that: '!has(response.json.errors)' }
          capture: &page
            more: { jsonPath: $.data.products.pageInfo.hasNextPage }
            cursor: { jsonPath: $.data.products.pageInfo.endCursor }
            product: { jsonPath: '$.data.products.nodes[*].id', pick: random }
  scenarios:
    - name: browse
      session: fresh
      steps:
        - { name: products, path: /graphql, json: { query: *products }, expect: *noErrors, capture: *page }
        - { flow: next page, repeat: 4 }
        - name: product
          path: /graphql
          json:
            query: 'query Product($id: ID!) { product(id: $id) { id name } }'
            variables: { id: $(vars.product) }
          expect: *noErrors
          checks:
            - { name: is the one asked for, that: response.json.data.product.id == vars.product }
          record: { queryCost: response.json.?extensions.?cost.orValue(null) }
  thresholds:
    - 'product: p95 < 300ms'
    - 'browse: duration.p95 < 2s'
