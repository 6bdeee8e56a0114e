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


class Journey(FastHttpUser):
    """bench/journey.js has the same as steps. Locust has no checks, so they and the value are custom entries."""

    def on_start(self):
        token = self.client.post("/session", json={"id": str(uuid.uuid4())}).json()["token"]
        self.headers = {"authorization": f"Bearer {token}"}

    def note(self, kind, name, value=0, passed=True):
        stats = self.environment.stats
        stats.log_request(kind, name, value, 0)
        if not passed:
            stats.log_error(kind, name, "failed")

    @task
    def browse(self):
        found = self.client.get("/search", headers=self.headers).json()
        self.note("CHECK", "has results", passed=len(found["items"]) > 0)
        self.note("VALUE", "tookMs", found["tookMs"])
        for item in found["items"]:
            answer = self.client.get(f"/items/{item['id']}", name="item", headers=self.headers)
            self.note("CHECK", "is mine", passed=answer.json()["user"]["id"] == 7)
