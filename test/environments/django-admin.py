"""Django's stock admin, over SQLite in the current folder.

serve PORT USERS: makes the database with so many accounts, and logs each request to access.log.
dump: prints what the database holds, as JSON.
"""

import json
import sys

import django
from django.conf import settings

CONTRIB = ["admin", "auth", "contenttypes", "sessions", "messages"]
settings.configure(
    SECRET_KEY="only for this test",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
    INSTALLED_APPS=[f"django.contrib.{name}" for name in CONTRIB],
    MIDDLEWARE=[
        "django.middleware.gzip.GZipMiddleware",
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "APP_DIRS": True,
            "OPTIONS": {
                "context_processors": [
                    "django.template.context_processors.request",
                    "django.contrib.auth.context_processors.auth",
                    "django.contrib.messages.context_processors.messages",
                ]
            },
        }
    ],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": "db.sqlite3",
            "OPTIONS": {"init_command": "PRAGMA synchronous=OFF"},
        }
    },
    # The default takes a third of a second for each login.
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
)
django.setup()

# These need the settings.
from django.contrib import admin
from django.contrib.admin.models import ADDITION, LogEntry
from django.contrib.auth.models import Group, User
from django.contrib.sessions.models import Session
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.urls import path
from waitress import serve

urlpatterns = [path("admin/", admin.site.urls)]


def logged(application):
    def handle(environ, start_response):
        def start(status, headers):
            with open("access.log", "a") as log:
                print(environ["REQUEST_METHOD"], environ["PATH_INFO"], status[:3], file=log)
            return start_response(status, headers)

        return application(environ, start)

    return handle


if sys.argv[1] == "serve":
    call_command("migrate", verbosity=0)
    for i in range(int(sys.argv[3])):
        User.objects.create_superuser(f"clerk{i}", password=f"p&ss wörd={i}")
    # SQLite takes one writer at a time.
    serve(logged(get_wsgi_application()), listen=f"127.0.0.1:{sys.argv[2]}", threads=1)
else:
    added = LogEntry.objects.filter(action_flag=ADDITION)
    database = {
        "groups": [{"name": group.name, "permissions": group.permissions.count()} for group in Group.objects.all()],
        "addedBy": dict(added.values_list("object_repr", "user__username")),
        "loggedIn": User.objects.exclude(last_login=None).count(),
        "sessions": Session.objects.count(),
    }
    print(json.dumps(database))
