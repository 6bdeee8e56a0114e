#!/bin/sh
# Usage: gate.sh FILE
# Runs a LoadTest with only kubectl, and succeeds only if the run passes.
set -eu
# A unique runKey makes a retried job start a new run. The key also identifies the verdict of this attempt.
key="$(kubectl patch --local -f "$1" --type merge -p '{}' -o jsonpath='{.spec.runKey}')@$(date +%s)-$$"
kubectl patch --local -f "$1" --type merge -p "{\"spec\": {\"runKey\": \"$key\"}}" -o yaml | kubectl apply -f -
# kubectl wait checks observedGeneration, so the verdict of an earlier run does not end the wait.
kubectl wait -f "$1" --for condition=Finished --timeout 30m
kubectl get -f "$1" -o jsonpath='{.status.runKey} {.status.verdict}: {.status.message}{"\n"}'
test "$(kubectl get -f "$1" -o jsonpath='{.status.runKey} {.status.verdict}')" = "$key Passed"
