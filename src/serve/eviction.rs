//! Which keys make room at the memory cap.

use anyhow::bail;
use clap::builder::BoolishValueParser;
use eraset_store::Eviction;

use crate::args::WrongCall;

#[derive(clap::Args)]
#[group(id = "eviction")]
pub struct Args {
    /// At --max-memory, evict keys of these databases, such as 1,2 [default: evict nothing]
    #[arg(long, env = "ERASET_EVICT", value_name = "all|N,...", value_parser = caches)]
    evict: Option<Eviction>,

    /// Of those, evict only keys that have an expiry
    #[arg(long, env = "ERASET_EVICT_ONLY_EXPIRING", value_parser = BoolishValueParser::new())]
    evict_only_expiring: bool,
}

impl Args {
    pub fn policy(&self, cap: Option<u64>, databases: u32) -> anyhow::Result<Option<Eviction>> {
        let Some(mut policy) = self.evict.clone() else {
            if self.evict_only_expiring {
                bail!(WrongCall("--evict-only-expiring needs --evict, to say from where".into()));
            }
            return Ok(None);
        };
        if cap.is_none() {
            bail!(WrongCall("--evict needs --max-memory, to say when".into()));
        }
        if let Some(number) = policy.databases.iter().flatten().find(|&&it| it >= databases) {
            let last = databases - 1;
            bail!(WrongCall(format!("--evict names database {number}, but the last is {last}")));
        }
        policy.only_expiring = self.evict_only_expiring;
        Ok(Some(policy))
    }
}

fn caches(text: &str) -> Result<Eviction, String> {
    let mut policy = Eviction::default();
    if text.trim() != "all" {
        let numbers = text.split(',').map(|number| number.trim().parse()).collect();
        let advice = |_| "write all, or the numbers of databases as 1 or 1,2".to_owned();
        policy.databases = Some(Result::map_err(numbers, advice)?);
    }
    Ok(policy)
}
