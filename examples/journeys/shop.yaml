# Each user logs in once with a unique account, and then searches, views the results, and sometimes buys.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop-journey
spec:
  target:
    url: http://shop.default.svc:8080
  data:
    - { name: accounts, path: accounts.csv, order: unique, per: user }
  load:
    users: { count: 2, holdFor: 5m }
    thinkTime: 1s..3s
  flows:
    - name: view
      parallel: true
      steps:
        - { name: item, path: /items/$(vars.id) }
        - { name: reviews, path: /items/$(vars.id)/reviews }
    - name: checkout
      steps:
        - name: order
          path: /orders
          headers: { authorization: Bearer $(vars.token) }
          json: { items: $(json vars.ids) }
          expect: { status: [201], that: response.json.total > 0 }
          record: { orderValue: response.json.total }
    - name: save
      steps:
        - name: wish list
          path: /wishes
          headers: { authorization: Bearer $(vars.token) }
          json: { items: $(json vars.ids) }
  scenarios:
    - name: buy
      setup:
        - name: login
          path: /login
          json: { email: $(data.accounts.email), password: $(data.accounts.password) }
          capture: { token: { jsonPath: $.token } }
      steps:
        - name: search
          path: /search?q=lamp
          capture:
            ids: { expression: 'response.json.items.filter(item, item.stock > 0).map(item, item.id)' }
          checks:
            - { name: has results, that: size(response.json.items) > 0 }
            - { name: is priced, that: 'response.json.items.all(item, item.price > 0)' }
        - { flow: view, forEach: vars.ids, as: id }
        - when: size(vars.ids) > 0
          oneOf: [{ flow: checkout }, { flow: save, weight: 3 }]
      teardown:
        - name: logout
          method: POST
          path: /logout
          headers: { authorization: Bearer $(vars.token) }
  thresholds:
    - 'view: duration.p95 < 2s'
    - 'has results: checkRate > 95%'
