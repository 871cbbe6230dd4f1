//! The routes under `/api/v1/`, as a plain HTTP client uses them.

mod bearer;
mod identities;
mod rest;
