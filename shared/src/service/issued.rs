//! From a request to a new installation token.

use std::sync::Arc;

use futures_util::future::try_join_all;
use policy::Ids;
use serde_json::json;
use time::OffsetDateTime;

use super::fitting::{Source, with_what_fits};
use super::mint::Mint;
use super::queries::tokens::CacheBasis;
use super::request::{Place, TokenRequest};
use crate::config::{Load, Problems, Settings};
use crate::crypto::sha256;
use crate::db::Database;
use crate::github::{App, Cached, InstallationToken, Narrowing};
use crate::{Code, Error, Result};

pub(super) struct Issued {
    pub token: InstallationToken,
    /// What GitHub was asked for.
    pub narrowing: Narrowing,
    pub basis: CacheBasis,
    /// How many repositories the request listed.
    listed: usize,
    /// As it was before GitHub was asked. Without one, the token is never used again: GitHub has
    /// the last word on an installation that we take to be suspended or deleted.
    pub version: Option<String>,
}

impl Issued {
    fn is_for(&self, names: &[String]) -> bool {
        let mut found = self.token.repositories.iter().filter_map(|found| found.full_name.as_ref());
        found.all(|found| names.contains(&found.to_ascii_lowercase()))
    }
}

impl Cached for Issued {
    fn token(&self) -> &InstallationToken {
        &self.token
    }

    fn bytes(&self) -> usize {
        self.token.bytes() + 28 * self.listed + 256 * self.basis.names.len()
    }
}

pub(super) struct TokenMaker {
    app: Arc<App>,
    mint: Mint,
    database: Arc<Database>,
}

impl Load for TokenMaker {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(app, mint, database)| Self { app, mint, database })
    }
}

impl TokenMaker {
    pub fn now(&self) -> OffsetDateTime {
        self.app.now()
    }

    /// A fresh one is not for the cache, and ends the use of any that is there.
    pub async fn make(&self, request: &TokenRequest<'_>, is_fresh: bool) -> Result<Issued> {
        let make = |id, narrowing| self.make_at(id, narrowing, request, is_fresh);
        let names = match &request.cache_key.place {
            Place::Installation(id) => return make(*id, request.cache_key.narrowing.clone()).await,
            Place::Named(names) => names,
        };
        // Our tables may lack a rename or a move, after which a name can be another's.
        if let Some((installation, ids)) = self.look_up(names).await? {
            match make(installation, request.at(installation, Some(ids))?).await {
                Ok(issued) if !issued.is_for(names) => {}
                Err(error) if matches!(error.code(), Code::BadRequest | Code::NotAccessible) => {}
                outcome => return outcome,
            }
        }
        let (installation, ids) = self.ask_github(names, request).await?;
        make(installation, request.at(installation, Some(ids))?).await
    }

    /// The installation's id and the repositories', if our tables have them all in one.
    async fn look_up(&self, names: &[String]) -> Result<Option<(i64, Ids)>> {
        let places = self.database.repositories_named(names).await?;
        let installation = places.first().copied().flatten().map(|[installation, _]| installation);
        let id_there = |place: &Option<[i64; 2]>| {
            place.filter(|[at, _]| Some(*at) == installation).map(|[_, id]| id)
        };
        Ok(installation.zip(places.iter().map(id_there).collect()))
    }

    async fn make_at(
        &self,
        installation: i64,
        narrowing: Narrowing,
        request: &TokenRequest<'_>,
        is_fresh: bool,
    ) -> Result<Issued> {
        let service = request.caller.name().unwrap_or_default();
        let key = hex::encode(sha256(&format!("{service}{}", json!([installation, narrowing]))));
        let basis = CacheBasis { installation, key, names: request.names().into() };
        let version = match is_fresh {
            true => self.database.renew_token(&basis.key).await.map(|()| None)?,
            false => self.database.token_version(&basis).await?,
        };
        let listed = narrowing.repository_ids.as_ref().map_or(0, Ids::len);
        let (mut token, narrowing) =
            match request.cache_key.is_flexible && request.names().is_empty() {
                true => self.mint_what_fits(installation, narrowing, request).await?,
                false => (self.mint.token(installation, &narrowing).await?, narrowing),
            };
        // Only a request by name looks at them.
        token.repositories.truncate(request.names().len());
        token.repositories.shrink_to_fit();
        Ok(Issued { token, narrowing, basis, listed, version })
    }

    /// The same from GitHub. Only a token can ask for a repository's id, so one
    /// is made that reads nothing but the metadata of what is within the ceiling.
    async fn ask_github(&self, names: &[String], request: &TokenRequest<'_>) -> Result<(i64, Ids)> {
        let installation = self.mint.in_turn(self.app.installation_covering(&names[0])).await?;
        let looking = Narrowing::metadata_of(request.at(installation, None)?.repository_ids);
        let (issued, _) = self.mint_what_fits(installation, looking, request).await?;
        let ask = |name| self.mint.in_turn(self.app.repository_id(&issued.token, name));
        let asked = Vec::from_iter(names.iter().map(String::as_str).map(ask));
        match try_join_all(asked).await?.into_iter().collect() {
            Some(ids) => Ok((installation, ids)),
            None if request.cache_key.is_flexible => Err(request.out_of_reach()),
            None => Err(Code::NotAccessible.into()),
        }
    }

    async fn mint_what_fits(
        &self,
        installation: i64,
        narrowing: Narrowing,
        request: &TokenRequest<'_>,
    ) -> Result<(InstallationToken, Narrowing)> {
        let source = Minting { mint: &self.mint, installation, request };
        with_what_fits(&self.database, installation, narrowing, &source).await
    }
}

struct Minting<'a> {
    mint: &'a Mint,
    installation: i64,
    request: &'a TokenRequest<'a>,
}

impl Source for Minting<'_> {
    type Token = InstallationToken;

    async fn ask(&self, narrowing: &Narrowing) -> Result<InstallationToken> {
        self.mint.token(self.installation, narrowing).await
    }

    async fn covered(&self, candidates: &[i64]) -> Result<Ids> {
        self.mint.covered(self.installation, candidates).await
    }

    fn out_of_reach(&self) -> Error {
        self.request.out_of_reach()
    }
}
