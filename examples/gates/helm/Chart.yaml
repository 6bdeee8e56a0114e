apiVersion: v2
name: shop
description: A chart whose release waits for a load test
version: 1.0.0
