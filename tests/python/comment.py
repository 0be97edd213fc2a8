"""Comments on acme/api#1 as the app, with two stock libraries."""

import asyncio
import os

import httpx
from gidgethub import apps
from gidgethub.httpx import GitHubAPI
from githubkit import AppAuthStrategy, GitHub

API = os.environ["GITHUB_SERVER_URL"]
APP_ID, KEY = os.environ["GITHUB_APP_ID"], os.environ["GITHUB_PRIVATE_KEY"]

app = GitHub(AppAuthStrategy(APP_ID, KEY), base_url=f"{API}/api/v3/", trust_env=False)
installation = app.rest.apps.get_repo_installation("acme", "api").parsed_data.id
bot = app.with_auth(app.auth.as_installation(installation))
comment = bot.rest.issues.create_comment("acme", "api", 1, body="From githubkit")
assert comment.parsed_data.body == "From githubkit"


async def main():
    async with httpx.AsyncClient(trust_env=False) as client:
        github = GitHubAPI(client, "a-bot", base_url=API)
        grant = await apps.get_installation_access_token(
            github, installation_id=installation, app_id=APP_ID, private_key=KEY
        )
        comments = "/repos/acme/api/issues/1/comments"
        await github.post(comments, data={"body": "From gidgethub"}, oauth_token=grant["token"])


asyncio.run(main())
