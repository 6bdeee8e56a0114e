# Streams chat completions from an OpenAI-compatible server.
apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: language-model
spec:
  target:
    url: http://vllm.default.svc:8000
    timeout: 2m
  data:
    - { name: prompts, path: prompts.csv }
  load:
    users: { count: 16, holdFor: 5m }
    gracefulStop: 2m
  scenarios:
    - name: chat
      steps:
        - name: complete
          path: /v1/chat/completions
          json:
            model: my-model
            messages: [{ role: user, content: $(data.prompts.text) }]
            max_tokens: 256
            stream: true
            stream_options: { include_usage: true }
          receive:
            # Only events with text or reasoning are timed, because the first event often has a role but no token.
            only: >-
              ['content', 'reasoning', 'reasoning_content'].exists(field,
              !(message.json.choices[0].delta[?field].orValue('') in ['', null]))
            # Some servers send usage in every event. The event with the total has either no choices or a
            # finish_reason. In `record`, `message` is the event that matched `until`.
            until: >-
              message.json.usage.completion_tokens >= 0 &&
              message.json.choices.all(choice, choice.finish_reason != null)
          record:
            tokens: message.json.usage.completion_tokens
            tokensPerSecond: message.json.usage.completion_tokens * 1000 / response.latencyMs
  thresholds:
    - firstMessage.p95 < 1s # time to the first token
    - messageGap.p95 < 100ms # time between tokens
    - tokensPerSecond.p50 > 15 # for one request
    - tokens.rate > 50 # for all requests together
