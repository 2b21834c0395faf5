/** Who is signed in. The key lasts as long as the tab. The API enforces roles; here they only hide buttons. */

const KEY = "firmpoint.key";
const ROLES = ["viewer", "operator", "admin"];

export const session = {
  caller: null,

  get key() {
    return sessionStorage.getItem(KEY);
  },

  set key(key) {
    this.caller = null;
    if (key) sessionStorage.setItem(KEY, key);
    else sessionStorage.removeItem(KEY);
  },

  may(role) {
    return ROLES.indexOf(this.caller?.role) >= ROLES.indexOf(role);
  },

  /** A key that is tied to a plant may decide only for that one, by its id. */
  get mayDescribePlants() {
    return this.may("operator") && !this.caller.plant_id;
  },
};
