"""Why a camera names nothing: noticing it, and trying the usual mistakes on its own data."""
