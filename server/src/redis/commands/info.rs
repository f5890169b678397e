//! `INFO`: those of Redis's figures that this server has, and no made-up ones.

use std::fmt::{Display, Write};
use std::time::{SystemTime, UNIX_EPOCH};
use std::{env, process};

use crate::metrics::process::usage;
use crate::redis::call::Visit;
use crate::redis::error::Result;
use crate::redis::peer::REDIS_VERSION;
use crate::redis::protocol::is;
use crate::redis::pubsub::Kind;

type Section = fn(&mut Visit, &mut Report);

/// The last is left out unless it is asked for.
const SECTIONS: [(&str, Section); 10] = [
    ("Server", server),
    ("Clients", clients),
    ("Memory", memory),
    ("Persistence", persistence),
    ("Stats", stats),
    ("Replication", replication),
    ("CPU", cpu),
    ("Cluster", |_, report| report.add("cluster_enabled", 0)),
    ("Keyspace", keyspace),
    ("Commandstats", commandstats),
];

struct Report(String);

impl Report {
    fn add(&mut self, name: impl Display, value: impl Display) {
        let _ = write!(self.0, "{name}:{value}\r\n");
    }

    fn add_bytes(&mut self, name: &str, bytes: u64) {
        self.add(name, bytes);
        let scale = (bytes.max(1).ilog2() / 10).min(4);
        let (size, unit) =
            (bytes as f64 / (1_u64 << (10 * scale)) as f64, b"BKMGT"[scale as usize]);
        let decimals = if scale == 0 { 0 } else { 2 };
        self.add(format_args!("{name}_human"), format_args!("{size:.decimals$}{}", unit as char));
    }
}

pub fn info(visit: &mut Visit) -> Result {
    let words = visit.args.from(1);
    let asks_for = |name: &str| words.clone().any(|word| is(word, name));
    let all = asks_for("all") || asks_for("everything");
    let usual = words.len() == 0 || asks_for("default");

    let mut report = Report(String::new());
    for (place, (name, section)) in SECTIONS.into_iter().enumerate() {
        if all || asks_for(name) || (usual && place < SECTIONS.len() - 1) {
            let gap = if report.0.is_empty() { "" } else { "\r\n" };
            report.0 += &format!("{gap}# {name}\r\n");
            section(visit, &mut report);
        }
    }
    visit.out.text(&report.0);
    Ok(())
}

fn server(Visit { server, .. }: &mut Visit, report: &mut Report) {
    report.add("redis_version", REDIS_VERSION);
    report.add("redis_mode", "standalone");
    report.add("server_name", "eraset");
    report.add("eraset_version", env!("CARGO_PKG_VERSION"));
    if let Some(data) = server.data.get() {
        report.add("eraset_scheme", data.store.profile().name);
        report.add("eraset_structure", data.store.structure());
    }
    report.add("os", format_args!("{} {}", env::consts::OS, env::consts::ARCH));
    report.add("arch_bits", usize::BITS);
    report.add("process_id", process::id());
    report.add("run_id", format_args!("{:040x}", server.run_id));
    report.add("tcp_port", server.config.redis_listen.map_or(0, |address| address.port()));
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    report.add("server_time_usec", now.as_micros());
    let uptime = server.started.elapsed().as_secs();
    report.add("uptime_in_seconds", uptime);
    report.add("uptime_in_days", uptime / (24 * 60 * 60));
}

fn clients(Visit { server, .. }: &mut Visit, report: &mut Report) {
    report.add("connected_clients", server.metrics.redis.open());
    report.add("maxclients", server.config.max_connections);
    report.add("blocked_clients", server.metrics.redis.blocked());
}

fn memory(Visit { server, peer, .. }: &mut Visit, report: &mut Report) {
    if let Some(data) = server.data.get() {
        report.add_bytes("used_memory", data.store.held_bytes());
        report.add_bytes("maxmemory", data.store.max_memory().unwrap_or(0));
    }
    if let Some(usage) = usage() {
        report.add_bytes("used_memory_rss", usage.resident_bytes);
    }
    report.add("maxmemory_policy", server.eviction_policy(peer.database));
    report.add("number_of_cached_scripts", server.scripts.cache.count());
    report.add_bytes("used_memory_scripts", server.scripts.cache.bytes() as u64);
}

fn persistence(Visit { server, .. }: &mut Visit, report: &mut Report) {
    report.add("loading", u8::from(server.data.get().is_none()));
    if let Some((data, is_durable)) = server.data.get().zip(server.is_durable()) {
        report.add("aof_enabled", u8::from(is_durable));
        let is_failing = data.store.writable().is_err() && server.not_leading().is_none();
        report.add("aof_last_write_status", if is_failing { "err" } else { "ok" });
    }
}

fn stats(Visit { server, .. }: &mut Visit, report: &mut Report) {
    let meters = &server.metrics.redis;
    report.add("total_connections_received", meters.accepted());
    report.add("total_commands_processed", meters.commands().values().sum::<u64>());
    report.add("pubsub_channels", server.broker.count(Kind::Channel));
    report.add("pubsub_patterns", server.broker.count(Kind::Pattern));
    report.add("pubsubshard_channels", server.broker.count(Kind::Shard));
    report.add("client_output_buffer_limit_disconnections", server.broker.cut_off());
    report.add("total_error_replies", meters.errors.get());
    let cache = server.data.get().map(|data| data.store.cache_stats()).unwrap_or_default();
    report.add("evicted_keys", cache.evictions);
    report.add("keyspace_hits", cache.hits);
    report.add("keyspace_misses", cache.misses);
    report.add("slow_scripts", server.scripts.limits.slow_scripts());
}

fn replication(Visit { server, .. }: &mut Visit, report: &mut Report) {
    let Some(node) = server.node().filter(|_| server.not_leading().is_some()) else {
        return report.add("role", "master");
    };
    report.add("role", "slave");
    let status = node.status();
    // Their readers expect both, and Redis too gives `?` and 0 for a master that it does not know.
    report.add("master_host", status.leader_host.as_deref().unwrap_or("?"));
    report.add("master_port", status.leader_redis_port.unwrap_or(0));
    report.add("master_link_status", if status.leader_host.is_some() { "up" } else { "down" });
}

fn cpu(_: &mut Visit, report: &mut Report) {
    if let Some(usage) = usage() {
        report.add("used_cpu_sys", format_args!("{:.6}", usage.system_seconds));
        report.add("used_cpu_user", format_args!("{:.6}", usage.user_seconds));
    }
}

fn keyspace(visit: &mut Visit, report: &mut Report) {
    for (number, census) in visit.keys.iter_mut().flat_map(|keys| keys.censuses()) {
        let (keys, expires) = (census.keys(), census.expiring);
        // Readers of this line insist on `avg_ttl`. Zero is how Redis says that it has no estimate.
        report.add(
            format_args!("db{number}"),
            format_args!("keys={keys},expires={expires},avg_ttl=0"),
        );
    }
}

fn commandstats(Visit { server, .. }: &mut Visit, report: &mut Report) {
    for (name, calls) in server.metrics.redis.commands().into_iter().filter(|&(_, calls)| calls > 0)
    {
        report.add(format_args!("cmdstat_{name}"), format_args!("calls={calls}"));
    }
}
