//! From an order to a new installation token.

use std::sync::Arc;

use policy::Ids;
use serde_json::json;
use time::OffsetDateTime;

use super::fitting::{Source, with_what_fits};
use super::mint::Mint;
use super::order::{Order, Target};
use super::queries::tokens::Basis;
use crate::config::{Load, Problems, Settings};
use crate::crypto::sha256;
use crate::db::Database;
use crate::github::{App, Cached, InstallationToken, Narrowing};
use crate::{Code, Error, Result};

pub(super) struct Issued {
    pub token: InstallationToken,
    /// What GitHub was asked for.
    pub narrowing: Narrowing,
    pub basis: Basis,
    /// How many repositories the order listed.
    listed: usize,
    /// As it was before GitHub was asked. Without one, the token is never used again: GitHub has
    /// the last word on an installation that we take to be suspended or deleted.
    pub version: Option<String>,
}

impl Issued {
    fn is_for(&self, name: &str) -> bool {
        let mut names = self.token.repositories.iter().filter_map(|found| found.full_name.as_ref());
        names.all(|found| found.eq_ignore_ascii_case(name))
    }
}

impl Cached for Issued {
    fn token(&self) -> &InstallationToken {
        &self.token
    }

    fn bytes(&self) -> usize {
        self.token.bytes() + 28 * self.listed
    }
}

pub(super) struct Maker {
    app: Arc<App>,
    mint: Mint,
    database: Arc<Database>,
}

impl Load for Maker {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(app, mint, database)| Self { app, mint, database })
    }
}

impl Maker {
    pub fn now(&self) -> OffsetDateTime {
        self.app.now()
    }

    /// A fresh one is not for the cache, and ends the use of any that is there.
    pub async fn make(&self, order: &Order<'_>, is_fresh: bool) -> Result<Issued> {
        let make = |id, narrowing| self.make_at(id, narrowing, order, is_fresh);
        let name = match &order.wish.target {
            Target::Installation(id) => return make(*id, order.wish.narrowing.clone()).await,
            Target::Repository(name) => name,
        };
        // Our tables may lack a rename or a move, after which the name can be another's.
        if let Some([installation, id]) = self.database.repository_named(name).await? {
            match make(installation, order.at(installation, Some(id))?).await {
                Ok(issued) if !issued.is_for(name) => {}
                Err(error) if matches!(error.code(), Code::BadRequest | Code::NotAccessible) => {}
                outcome => return outcome,
            }
        }
        let [installation, id] = self.ask_github(name, order).await?;
        make(installation, order.at(installation, Some(id))?).await
    }

    async fn make_at(
        &self,
        installation: i64,
        narrowing: Narrowing,
        order: &Order<'_>,
        is_fresh: bool,
    ) -> Result<Issued> {
        let service = order.caller.name().unwrap_or_default();
        let key = hex::encode(sha256(&format!("{service}{}", json!([installation, narrowing]))));
        let basis = Basis { installation, key, name: order.name().map(String::from) };
        let version = match is_fresh {
            true => self.database.renew_token(&basis.key).await.map(|()| None)?,
            false => self.database.token_version(&basis).await?,
        };
        let listed = narrowing.repository_ids.as_ref().map_or(0, Ids::len);
        let (mut token, narrowing) = match order.wish.is_flexible && order.name().is_none() {
            true => self.mint_what_fits(installation, narrowing, order).await?,
            false => (self.mint.token(installation, &narrowing).await?, narrowing),
        };
        // Only an order by name looks at them, and it has one.
        token.repositories.truncate(1);
        token.repositories.shrink_to_fit();
        Ok(Issued { token, narrowing, basis, listed, version })
    }

    /// The installation's id and the repository's. Only a token can ask for the second, so one
    /// is made that reads nothing but the metadata of what is within the ceiling.
    async fn ask_github(&self, name: &str, order: &Order<'_>) -> Result<[i64; 2]> {
        let installation = self.mint.in_turn(self.app.installation_covering(name)).await?;
        let looking = Narrowing::metadata_of(order.at(installation, None)?.repository_ids);
        let (issued, _) = self.mint_what_fits(installation, looking, order).await?;
        match self.mint.in_turn(self.app.repository_id(&issued.token, name)).await? {
            Some(id) => Ok([installation, id]),
            None if order.wish.is_flexible => Err(order.out_of_reach()),
            None => Err(Code::NotAccessible.into()),
        }
    }

    async fn mint_what_fits(
        &self,
        installation: i64,
        narrowing: Narrowing,
        order: &Order<'_>,
    ) -> Result<(InstallationToken, Narrowing)> {
        let source = Minting { mint: &self.mint, installation, order };
        with_what_fits(&self.database, installation, narrowing, &source).await
    }
}

struct Minting<'a> {
    mint: &'a Mint,
    installation: i64,
    order: &'a Order<'a>,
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
        self.order.out_of_reach()
    }
}
