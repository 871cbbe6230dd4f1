//! The `waymark` binary, as a user runs it.

mod ads;
mod aiip;
mod audit;
mod authority;
mod bearer;
mod cluster;
mod db;
mod dishonest;
mod find;
mod follow;
mod full_disk;
mod help;
mod hostile;
mod identity;
mod kept_store;
mod kills;
mod offer;
mod operating;
mod run;
mod secrets;
mod several;
mod stamp;
mod tls;
mod typed;
mod user;
mod witness;
