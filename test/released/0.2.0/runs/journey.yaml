apiVersion: onrush.dev/v1
kind: LoadTest
metadata: { name: journey }
spec:
  target: { url: 'http://127.0.0.1:8080/' }
  workers: { batchSize: 1 }
  load: { iterations: 2, users: { count: 1 } }
  flows:
    - name: item
      steps: [{ path: /items/$(vars.item), record: { id: response.json.id } }]
  scenarios:
    - name: browse
      setup: [{ path: /login, capture: { session: { cookie: session } } }]
      steps:
        - path: /list
          capture: { items: { jsonPath: '$.list[*]', pick: all } }
          checks: [{ name: has items, that: size(response.json.list) == 2 }]
        - { flow: item, forEach: vars.items, as: item }
        - { path: /second, when: iteration == 1, poll: { until: response.json.id == 7 } }
        - { path: /never, when: iteration > 9 }
      teardown: [{ path: /logout/$(vars.session) }]
