import uuid

from locust import FastHttpUser, task


class Get(FastHttpUser):
    @task
    def get(self):
        self.client.get("/")


class Buy(FastHttpUser):
    @task
    def buy(self):
        token = self.client.post("/login", json={"id": str(uuid.uuid4())}).json()["token"]
        self.client.get(f"/cart/{token}", name="cart")
