"""Carriers who rent parcel-locker slots from one another (Pang, Xu, Jiang and Liu)."""
